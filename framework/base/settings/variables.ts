type Read = (text: string) => unknown;

const text: Read = (value) => value;
/** What is not a number stays text, for the schema to refuse by name. */
const number: Read = (value) => (/^-?\d+$/.test(value) ? Number(value) : value);
const onOrOff: Read = (value) =>
  /^(true|yes|on|1)$/i.test(value) || (/^(false|no|off|0)$/i.test(value) ? false : value);
const list: Read = (value) => value.split(/[\s,]+/).filter(Boolean);

/** The environment variables, each with the setting that it overrides. */
export const VARIABLES: Record<string, [path: string, read: Read]> = {
  PORT: ['port', number],
  HOST: ['host', text],
  APP_URL: ['appUrl', text],
  BASE_PATH: ['basePath', text],
  CDN_BASE: ['cdnBase', text],
  MONGO_URL: ['mongoUrl', text],
  DATA_DIR: ['dataDir', text],
  DATABASE_SHORTCUTS: ['databaseShortcuts', onOrOff],
  MIGRATE_ON_START: ['migrateOnStart', onOrOff],
  REDIS_URL: ['redisUrl', text],
  REDIS_PREFIX: ['redisPrefix', text],
  SMTP_URL: ['smtpUrl', text],
  MAIL_FROM: ['mailFrom', text],
  JWT_SECRET: ['jwtSecret', text],
  JWT_PREVIOUS_SECRETS: ['jwtPreviousSecrets', (value) => value.split(',').map((secret) => secret.trim())],
  GITHUB_CLIENT_ID: ['github.clientId', text],
  GITHUB_CLIENT_SECRET: ['github.clientSecret', text],
  GITHUB_SCOPE: ['github.scope', text],
  GITHUB_URL: ['github.url', text],
  GITHUB_API_URL: ['github.apiUrl', text],
  OAUTH_CLIENT_ID: ['oauth.clientId', text],
  OAUTH_CLIENT_SECRET: ['oauth.clientSecret', text],
  OAUTH_AUTHORIZATION_URL: ['oauth.authorizationUrl', text],
  OAUTH_TOKEN_URL: ['oauth.tokenUrl', text],
  OAUTH_PROFILE_URL: ['oauth.profileUrl', text],
  OAUTH_SCOPE: ['oauth.scope', text],
  OAUTH_LABEL: ['oauth.label', text],
  LOGIN_SECONDS: ['loginSeconds', number],
  TRUST_PROXY: ['trustProxy', list],
  TOKEN_SECONDS: ['tokenSeconds', number],
  ALLOWED_ORIGINS: ['origins', list],
  LOG_LEVEL: ['logLevel', (value) => value.toLowerCase()],
  WORKER_THREADS: ['workerThreads', number],
  METRICS_PORT: ['metrics.port', number],
  METRICS_HOST: ['metrics.host', text],
  MAX_OPEN_REQUESTS: ['limits.maxOpenRequests', number],
  MAX_OPEN_BYTES: ['limits.maxOpenBytes', number],
  MAX_LAG: ['limits.maxLag', number],
  MESSAGES_PER_SECOND: ['limits.messagesPerSecond', number],
  MAX_FRAME_BYTES: ['limits.maxFrameBytes', number],
  MAX_DEPTH: ['limits.maxDepth', number],
  MAX_WAITING: ['limits.maxWaiting', number],
  MAX_RUNNING: ['limits.maxRunning', number],
  MAX_CONNECTIONS: ['limits.maxConnections', number],
  MAX_CONNECTIONS_PER_ADDRESS: ['limits.maxConnectionsPerAddress', number],
  MAX_WATCHES: ['limits.maxWatches', number],
  MAX_UNSENT_BYTES: ['limits.maxUnsentBytes', number],
  REQUEST_TIMEOUT: ['limits.requestTimeout', number],
  MAX_STORED_BYTES: ['limits.maxStoredBytes', number],
  LINK_LIFETIME: ['limits.linkLifetime', number],
  MAX_ABSENT_LINKS: ['limits.maxAbsentLinks', number],
};
