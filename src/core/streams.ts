/**
 * A stream of what `map` makes of each chunk, and at the end of `undefined`. Empty results are left out. On Node,
 * `pipeThrough` costs several times as much for each chunk, and a model's reply has thousands.
 */
export function mapChunks(
  source: ReadableStream<Uint8Array>,
  map: (chunk: Uint8Array | undefined) => Uint8Array | undefined,
): ReadableStream<Uint8Array> {
  const reader = source.getReader();
  return new ReadableStream(
    {
      async pull(controller) {
        for (;;) {
          const { done, value } = await reader.read();
          const mapped = map(value);
          if (mapped?.length) controller.enqueue(mapped);
          if (done) return controller.close();
          if (mapped?.length) return;
        }
      },
      cancel: (reason) => reader.cancel(reason),
    },
    { highWaterMark: 0 },
  );
}
