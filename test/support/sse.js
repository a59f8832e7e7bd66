/** The events of a response as they come, each with its SSE id as `eventId`. Leaving the loop hangs up. */
export async function* readEvents(pending) {
  const response = await pending;
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  const decoder = new TextDecoder();
  let rest = "";
  for await (const bytes of response.body) {
    const frames = (rest + decoder.decode(bytes, { stream: true })).split("\n\n");
    rest = frames.pop();
    for (const frame of frames) {
      const [, id, data] = /^id: (\d+)\ndata: ([^\n]*)$/.exec(frame) ?? [];
      if (data) yield { ...JSON.parse(data), eventId: Number(id) };
    }
  }
}

/** Reads to the end, or hangs up after the first event that `isEnough`. */
export async function takeEvents(pending, isEnough = () => false) {
  const events = [];
  for await (const event of readEvents(pending)) {
    events.push(event);
    if (isEnough(event)) break;
  }
  return events;
}
