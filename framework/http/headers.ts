import type { RequestHandler } from 'express';
import helmet from 'helmet';

const contentSecurityPolicy = {
  directives: {
    fontSrc: ["'self'", 'data:'],
    styleSrc: ["'self'"],
    // With this directive, a page opened at http://192.168.… would ask for its scripts over https and get none.
    upgradeInsecureRequests: null,
  },
};

/** helmet's headers, with a policy that allows no inline script or style and works over plain http too. */
export function securityHeaders(): RequestHandler {
  const secure = helmet({ contentSecurityPolicy });
  const plain = helmet({ contentSecurityPolicy, crossOriginOpenerPolicy: false, originAgentCluster: false });

  // Outside https and localhost, browsers ignore those two headers and complain in the console. They send
  // Sec-Fetch-Site only to https and localhost, which tells the two cases apart even behind a proxy.
  return (request, response, next) =>
    (request.secure || request.headers['sec-fetch-site'] ? secure : plain)(request, response, next);
}
