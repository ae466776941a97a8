export interface ArticleRows {
  articles: { title: string; content: string; created: Date }[];
  /** The start of the file gets the heading. */
  isFirst: boolean;
}

/** Without it Excel reads the file in the system's code page, and not as UTF-8. */
const BYTE_ORDER_MARK = '\uFEFF';

/** A spreadsheet would run a cell that begins so, even a quoted one. Behind an apostrophe it is text. */
const FORMULA = /^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;

const cell = (text: string): string => `"${FORMULA.test(text) ? "'" : ''}${text.replaceAll('"', '""')}"`;
const line = (cells: string[]): string => `${cells.map(cell).join(',')}\r\n`;

export default function articleCsv({ articles, isFirst }: ArticleRows): string {
  const lines = articles.map(({ title, content, created }) => line([title, content, created.toISOString()]));
  return (isFirst ? BYTE_ORDER_MARK + line(['Title', 'Content', 'Created']) : '') + lines.join('');
}

/** Gives callers the types of this worker. */
declare module 'sparkgap' {
  interface WorkerFiles {
    'article-csv': typeof import('./article-csv.ts');
  }
}
