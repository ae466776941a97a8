import { z } from 'zod';

/** `next` is the page to come back to after linking. */
export const ProviderInput = z.object({ provider: z.string('Name a provider'), next: z.string().optional() });

export type ProviderInput = z.output<typeof ProviderInput>;
