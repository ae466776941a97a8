export default {
  title: 'Export',
  about: 'All that you have written, as a CSV file for any spreadsheet.',
  start: 'Export my articles',
  download: 'Download CSV',
  progress: 'Progress',
  none: 'You can leave this page while the file is made.',
  waiting: 'Waiting to start…',
  running: 'Making your file…',
  completed: {
    one: 'Your file of {count} article is ready. It is kept for an hour.',
    other: 'Your file of {count} articles is ready. It is kept for an hour.',
  },
  failed: 'The export failed. Please try again.',
};
