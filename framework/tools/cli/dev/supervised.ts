/** The variable that `sparkgap dev` sets for the server it starts. */
export const SUPERVISED = 'SPARKGAP_SUPERVISED';

export function isSupervised(): boolean {
  return process.env[SUPERVISED] === '1' && process.connected === true;
}
