// One line for each module. It brings the module's pages into the table, and its entry into the menu.
export * as articlesExport from './pages/article-export/index.ts';
export * as articles from './pages/articles/index.ts';
