export default {
  title: 'Articles',
  all: 'All articles',
  new: 'New article',
  edit: 'Edit article',
  count: { zero: 'No articles yet', one: '{count} article', other: '{count} articles' },
  empty: 'The first article will show here as soon as anyone creates it.',
  fields: { title: 'Title', content: 'Content' },
};
