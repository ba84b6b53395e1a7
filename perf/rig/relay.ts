// A blind TCP relay, the least that any proxy on Node can cost: `node relay.ts PORT PRODUCER_PORT`.
import { connect, createServer } from 'node:net';

const [port, producerPort] = process.argv.slice(2).map(Number);
const host = '127.0.0.1';

createServer({ noDelay: true }, (consumer) => {
  const producer = connect({ host, port: producerPort, noDelay: true });
  consumer.on('error', () => producer.destroy()).pipe(producer);
  producer.on('error', () => consumer.destroy()).pipe(consumer);
}).listen(port, host);
