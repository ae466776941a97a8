import { createHash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { parse } from 'cookie';
import type { CookieOptions, Request } from 'express';
import type { Settings } from '../../base/settings/schema.ts';

export const hashOf = (secret: string): string => createHash('sha256').update(secret).digest('base64url');

/** The cookie that keeps a browser signed in. Scripts cannot read it, and other sites' requests do not carry it. */
export class LoginCookie {
  readonly #settings: Settings;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** A host's ports share their cookies. In development the name has the port, so that two apps keep a login each. */
  nameFor({ headers }: IncomingMessage): string {
    const port = this.#settings.env === 'development' ? /:(\d+)$/.exec(headers.host ?? '')?.[1] : undefined;
    return port ? `sparkgap-login-${port}` : 'sparkgap-login';
  }

  read(request: IncomingMessage): { id: string; secret: string } | undefined {
    const [id, secret] = parse(request.headers.cookie ?? '')[this.nameFor(request)]?.split('.') ?? [];
    return id && secret ? { id, secret } : undefined;
  }

  optionsFor(request: Request): CookieOptions {
    const { appUrl, basePath } = this.#settings;
    // The page's own origin tells of https even behind a proxy that is not trusted to say so.
    const secure = request.secure || [appUrl, request.headers.origin].some((url) => url?.startsWith('https:'));
    return { httpOnly: true, sameSite: 'lax', secure, path: basePath || '/' };
  }
}
