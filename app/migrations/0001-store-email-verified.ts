import type { Migration } from 'sparkgap';

// A schema's default fills in what is read, but a query for `emailVerified: false` finds only what is stored.
export const up: Migration = async (db) => {
  await db.collection('users').updateMany({ emailVerified: { $exists: false } }, { $set: { emailVerified: false } });
};

export const down: Migration = async (db) => {
  await db.collection('users').updateMany({ emailVerified: false }, { $unset: { emailVerified: '' } });
};
