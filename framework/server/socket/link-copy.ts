import type { Position } from '../../base/cluster/cluster.ts';
import { encodePush } from '../../features/live/member.ts';
import type { AuthReason } from '../../protocol/messages.ts';
import type { JoinOptions } from '../../router/audience.ts';
import type { Identity, Upgrade } from '../../router/caller.ts';
import { Link } from './link.ts';
import type { RequestsCopy } from './link-requests.ts';
import type { LinkStore } from './link-store.ts';
import type { Links } from './links.ts';

/**
 * A link as JSON, on its way from one node to another. The other node may run another release, so keys stay as they
 * are.
 */
export interface LinkCopy {
  id: string;
  secret: string;
  epoch: number;
  attempt: number;
  token?: string;
  authReason: AuthReason;
  requests: RequestsCopy;
  replies: [seq: number, text: string][];
  pushesBefore: number;
  pushes: string[];
  /** The rooms that it is in. */
  seats: [room: string, options: JoinOptions][];
  /** How far the link has got in each node's messages. */
  position: Position;
}

/** Takes a link out of this node. From here on the copy is the link. */
export function pack(link: Link, links: Links, node: string, position: Position): LinkCopy {
  const { id, secret, epoch, attempt, auth } = link;
  const store = link.store as LinkStore;
  const copy: LinkCopy = {
    id,
    secret,
    epoch,
    attempt,
    token: auth.token,
    authReason: auth.reason,
    requests: link.requests.depart(node),
    replies: store.replies(),
    pushesBefore: store.pushesBefore,
    pushes: store.pushes.map(({ text }) => text),
    seats: [...(link.memberships ?? [])],
    position,
  };
  links.remove(link, 'moved');
  store.keepOnly(new Set(), Number.POSITIVE_INFINITY);
  return copy;
}

/** Makes the copy a link of this node, as yet without a socket. `identity` is who its token still stands for. */
export function unpack(copy: LinkCopy, links: Links, request: Upgrade, identity: Identity | undefined): Link {
  const now = links.runtime.clock.now();
  const isSameUser = copy.token === undefined || identity !== undefined;
  const link = new Link(links, copy.id, request, { ...copy, epoch: copy.epoch + 1 });
  const store = link.store as LinkStore;
  link.changeUser(identity, isSameUser ? copy.authReason : 'expired');
  store.pushesBefore = copy.pushesBefore;
  for (const text of copy.pushes) store.addPush(encodePush(text, now));
  for (const [seq, text] of copy.replies) store.addReply(seq, text);
  link.requests.arrive(copy.requests);
  links.add(link);
  for (const [room, options] of copy.seats) {
    links.rooms.join(link, room, options);
    if (!isSameUser) links.rooms.leave(link, room);
  }
  return link;
}
