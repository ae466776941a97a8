/** A data block is never run, so the Content-Security-Policy allows it. Without `<`, no value can close it. */
export function dataBlock(id: string, json: string): string {
  return `<script type="application/json" id="${id}">${json.replaceAll('<', '\\u003c')}</script>`;
}
