/** Commands on their way to the engine's thread, or the replies to them in the same order. */
export interface Batch {
  id: number;
  /** BSON documents, end to end. */
  bytes: Uint8Array<ArrayBuffer>;
}

/** The bytes get memory of their own: a message would carry the whole pool that a small Buffer is cut from. */
export function pack(id: number, documents: Uint8Array[]): Batch {
  const bytes = new Uint8Array(documents.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const document of documents) {
    bytes.set(document, at);
    at += document.length;
  }
  return { id, bytes };
}

export function unpack({ bytes }: Batch): Buffer[] {
  const all = Buffer.from(bytes.buffer);
  const documents: Buffer[] = [];
  for (let at = 0; at < all.length; at += all.readInt32LE(at))
    documents.push(all.subarray(at, at + all.readInt32LE(at)));
  return documents;
}
