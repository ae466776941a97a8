export default {
  title: 'Who is online',
  count: { zero: 'Nobody yet', one: '{count} person', other: '{count} people' },
  guests: { one: '{count} guest', other: '{count} guests' },
  others: { one: '{count} other', other: '{count} others' },
  hint: 'This changes as people come and go.',
};
