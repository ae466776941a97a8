import { PEERS, SIDES, type Side } from './peer.ts';
import { figure, REAL_WORKS, SOCKET_WORKS, type Summary } from './summary.ts';

const PANEL = { width: 430, left: 170, bar: 200, row: 24, margins: 50 };
const WIDTH = 2 * PANEL.width + 20;
const COLOURS: Partial<Record<Side, string>> = { sparkgap: '#4f43d6', 'no-reuse': '#9d96ea' };

/** A bar of server CPU for each side, with a line from the least to the most. */
function bars(summary: Summary, row: string, sides: Side[]): string[] {
  const scale = PANEL.bar / Math.max(1, ...sides.map((side) => summary.spread(side, row)?.most ?? 0));
  const x = (value: number): string => (PANEL.left + value * scale).toFixed(1);
  return sides.map((side, place) => {
    const { median = 0, least = 0, most = 0 } = summary.spread(side, row) ?? {};
    const y = 30 + place * PANEL.row;
    return `<text x="${PANEL.left - 8}" y="${y + 13}" text-anchor="end">${SIDES[side].replaceAll('`', '')}</text>
<rect x="${PANEL.left}" y="${y}" width="${(median * scale).toFixed(1)}" height="18" rx="2" fill="${COLOURS[side] ?? '#b8b8c4'}"/>
<path d="M${x(least)} ${y + 9}H${x(most)}" stroke="#1a1a26"/>
<text x="${x(most)}" dx="6" y="${y + 13}">${figure(median)}</text>`;
  });
}

/** A panel for each kind of work, two abreast: real work first, and then the socket alone. */
export function chart(summary: Summary): string {
  const groups: [string, Record<string, string>, Side[]][] = [
    ['Real work, on a database', REAL_WORKS, ['feathers', 'no-reuse', 'sparkgap']],
    ['The socket alone', SOCKET_WORKS, Object.keys(PEERS) as Side[]],
  ];
  const title = 'Server CPU for each operation, in µs. Shorter is better.';
  let top = 36;
  const drawn = groups.flatMap(([heading, works, sides]) => {
    const [start, height] = [top + 34, sides.length * PANEL.row + PANEL.margins];
    const panels = Object.entries(works).map(([row, name], place) => {
      const at = `${(place % 2) * PANEL.width + 10} ${start + Math.floor(place / 2) * height}`;
      return `<g transform="translate(${at})">\n<text y="16" font-weight="bold">${name}</text>\n${bars(summary, row, sides).join('\n')}\n</g>`;
    });
    top = start + Math.ceil(panels.length / 2) * height;
    return [`<text x="10" y="${start - 10}" font-size="16" font-weight="bold">${heading}</text>`, ...panels];
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${top}" font-family="sans-serif" font-size="13" fill="#1a1a26">
<title>${title}</title>
<rect width="${WIDTH}" height="${top}" fill="#fff"/>
<text x="10" y="26" font-size="16">${title}</text>
${drawn.join('\n')}
</svg>
`;
}
