import type { RequestHandler } from 'express';
import helmet from 'helmet';
import { absolute, isRemote } from '../../base/settings/addresses.ts';
import type { Settings } from '../../base/settings/schema.ts';

/** helmet's headers, with a policy that allows no inline script or style and works over plain http too. */
export function securityHeaders({ cdnBase, assets }: Settings): RequestHandler {
  const own = ["'self'", ...sourcesOf(cdnBase ? [cdnBase] : [])];
  const styles = [...own, ...sourcesOf(assets.styles)];
  const contentSecurityPolicy = {
    directives: {
      defaultSrc: own,
      scriptSrc: [...own, ...sourcesOf(assets.scripts)],
      styleSrc: styles,
      fontSrc: [...styles, 'data:'],
      imgSrc: [...styles, 'data:'],
      // With this directive, a page opened at http://192.168.… would ask for its scripts over https and get none.
      upgradeInsecureRequests: null,
    },
  };
  const secure = helmet({ contentSecurityPolicy });
  const plain = helmet({ contentSecurityPolicy, crossOriginOpenerPolicy: false, originAgentCluster: false });

  // Outside https and localhost, browsers ignore those two headers and complain in the console. They send
  // Sec-Fetch-Site only to https and localhost, which tells the two cases apart even behind a proxy.
  return (request, response, next) =>
    (request.secure || request.headers['sec-fetch-site'] ? secure : plain)(request, response, next);
}

/** A source without a scheme takes the page's, as `//host` does. */
function sourcesOf(urls: string[]): string[] {
  const sources = urls.filter(isRemote).map((url) => new URL(absolute(url))[url.startsWith('//') ? 'host' : 'origin']);
  return [...new Set(sources)];
}
