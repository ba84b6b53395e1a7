import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';

/** The length-delimited fields of a protobuf message that have this number. */
function fieldsOf(message, wanted) {
  const found = [];
  let at = 0;
  const varint = () => {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      value += (message[at] & 127) * scale;
      if (message[at++] < 128) return value;
    }
  };
  while (at < message.length) {
    const tag = varint();
    const type = tag & 7;
    const length = type === 0 ? (varint(), 0) : type === 2 ? varint() : type === 1 ? 8 : 4;
    if (type === 2 && tag >> 3 === wanted) found.push(message.subarray(at, at + length));
    at += length;
  }
  return found;
}

/** An OTLP request's spans in Zipkin's shape, with only the attributes that are text. */
function readOtlp(body) {
  const descend = (messages, number) => messages.flatMap((message) => fieldsOf(message, number));
  return [1, 2, 2].reduce(descend, [body]).map((span) => {
    const [traceId, id, parentId] = [1, 2, 4].map((number) => fieldsOf(span, number)[0]?.toString('hex'));
    const pairs = fieldsOf(span, 9).map((pair) => [fieldsOf(pair, 1), descend(fieldsOf(pair, 2), 1)].map(String));
    return { traceId, id, parentId, tags: Object.fromEntries(pairs) };
  });
}

/** An ExportTraceServiceResponse with a `partial_success`, for a count and a message that are both short. */
function partialSuccess({ rejected, message }) {
  const inner = Buffer.from([8, rejected, 18, Buffer.byteLength(message), ...Buffer.from(message)]);
  return Buffer.from([10, inner.length, ...inner]);
}

/** Takes Zipkin at /zipkin and OTLP at /otlp, with `partial` as its answer if set. At /silent it never answers. */
export async function startCollector() {
  const collector = { spans: [], unanswered: new Set(), mostUnanswered: 0 };
  const server = createServer(async (request, response) => {
    const body = await buffer(request).catch(() => null);
    if (body === null) return;
    if (request.url === '/silent') {
      collector.mostUnanswered = Math.max(collector.mostUnanswered, collector.unanswered.add(response).size);
      return void response.on('close', () => collector.unanswered.delete(response));
    }
    collector.spans.push(...(request.url === '/otlp' ? readOtlp(body) : JSON.parse(body)));
    response.end(collector.partial && partialSuccess(collector.partial));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(collector, {
    url: `http://127.0.0.1:${server.address().port}`,
    stop() {
      server.close();
      server.closeAllConnections();
    },
  });
}
