import { PEERS, type PeerName } from './peer.ts';
import { figure, type Summary, WORKS } from './summary.ts';

const PANEL = { width: 400, height: 170, left: 90, bar: 250, row: 24 };

/** Bars of server CPU for each operation, a panel for each kind of work, with a line from the least to the most. */
export function chart(summary: Summary): string {
  const peers = Object.entries(PEERS) as [PeerName, string][];
  const panels = Object.entries(WORKS).map(([work, title], place) => {
    const scale = PANEL.bar / Math.max(...peers.map(([peer]) => summary.spread(peer, work)?.most ?? 0));
    const x = (value: number): string => (PANEL.left + value * scale).toFixed(1);
    const bars = peers.map(([peer, label], row) => {
      const { median = 0, least = 0, most = 0 } = summary.spread(peer, work) ?? {};
      const y = 30 + row * PANEL.row;
      return `<text x="${PANEL.left - 8}" y="${y + 13}" text-anchor="end">${label}</text>
<rect x="${PANEL.left}" y="${y}" width="${(median * scale).toFixed(1)}" height="18" rx="2" fill="${peer === 'sparkgap' ? '#4f43d6' : '#b8b8c4'}"/>
<path d="M${x(least)} ${y + 9}H${x(most)}" stroke="#1a1a26"/>
<text x="${x(most)}" dx="6" y="${y + 13}">${figure(median)}</text>`;
    });
    const at = `${(place % 2) * PANEL.width + 10} ${Math.floor(place / 2) * PANEL.height + 44}`;
    return `<g transform="translate(${at})">\n<text y="16" font-weight="bold">${title}</text>\n${bars.join('\n')}\n</g>`;
  });
  const title = 'Server CPU for each operation, in µs. Shorter is better.';
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 820 390" font-family="sans-serif" font-size="13" fill="#1a1a26">
<title>${title}</title>
<rect width="820" height="390" fill="#fff"/>
<text x="10" y="26" font-size="16">${title}</text>
${panels.join('\n')}
</svg>
`;
}
