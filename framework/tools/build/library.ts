import { EventEmitter } from 'node:events';
import Primus from 'primus';
import { SOCKET_PATH } from '../../protocol/messages.ts';

const OPTIONS = { transformer: 'websockets', pathname: SOCKET_PATH, pingInterval: false };

/** The source text of Primus' client, for a browser bundle. */
export function primusLibrary(): string {
  return new Primus(new EventEmitter(), { ...OPTIONS }).library();
}
