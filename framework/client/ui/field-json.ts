/** A model's field as JSON text, which serves as a snapshot and for comparing. Undefined if the field has no value. */
export type FieldJson = string | undefined;

export const parse = (json: FieldJson): unknown => json && JSON.parse(json);
