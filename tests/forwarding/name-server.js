import { createSocket } from 'node:dgram';
import { once } from 'node:events';

const TYPE_A = 1;
const NO_SUCH_NAME = 3;

function readQuestion(query) {
  const labels = [];
  let at = 12;
  for (; query[at] !== 0; at += query[at] + 1) labels.push(query.toString('latin1', at + 1, at + 1 + query[at]));
  return { name: labels.join('.').toLowerCase(), type: query.readUInt16BE(at + 1), end: at + 5 };
}

/** A name server on loopback for the IPv4 addresses in `records`. While `silent` is set, it answers nothing. */
export async function startNameServer() {
  const socket = createSocket('udp4').unref();
  const server = { records: new Map(), asked: [], silent: false };
  socket.on('message', (query, { port, address }) => {
    const { name, type, end } = readQuestion(query);
    if (type === TYPE_A) server.asked.push(name);
    if (server.silent) return;
    const addresses = type === TYPE_A ? (server.records.get(name) ?? []) : [];
    const code = server.records.has(name) ? 0 : NO_SUCH_NAME;
    const header = [query[0], query[1], 0x81, 0x80 | code, 0, 1, 0, addresses.length, 0, 0, 0, 0];
    const answers = addresses.flatMap((one) => [0xc0, 12, 0, TYPE_A, 0, 1, 0, 0, 0, 0, 0, 4, ...one.split('.')]);
    socket.send(Buffer.from([...header, ...query.subarray(12, end), ...answers]), port, address);
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  return Object.assign(server, { address: `127.0.0.1:${socket.address().port}` });
}
