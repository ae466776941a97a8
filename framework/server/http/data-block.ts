/** A data block is never run, so the Content-Security-Policy allows it. Without `<`, no value can close it. */
export function dataBlock(id: string, value: unknown): string {
  return `<script type="application/json" id="${id}">${JSON.stringify(value).replaceAll('<', '\\u003c')}</script>`;
}
