import type { Spark } from 'sparkgap';

const ROOM = 'online';
const NAMES_SHOWN = 8;

export async function enter(spark: Spark): Promise<void> {
  spark.join(ROOM, { info: spark.request.user?.displayName });
}

/** A read that asks for presence follows it. It does not look at who is asking, so all watchers share one run. */
export function list(spark: Spark) {
  const present = spark.server.presence(ROOM);
  const users = present.filter(({ user }) => user).slice(0, NAMES_SHOWN);
  return { count: present.length, users: users.map(({ id, info }) => ({ id, name: String(info) })) };
}
