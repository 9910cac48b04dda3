import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/**
 * A TCP proxy on loopback in front of PostgreSQL. `onMessage(link, data)` sees what each client sends, and may break the
 * link before it is passed on. While `admits()` is false, new connections are dropped.
 */
export async function startProxy(serverPort, { onMessage = () => {}, admits = () => true } = {}) {
  const links = new Set();

  function join(client) {
    client.on('error', () => {});
    if (!admits()) return client.destroy();
    const server = connect({ port: serverPort, host: '127.0.0.1', noDelay: true }).on('error', () => {});
    let isStalled = false;
    let onAnswer;
    const link = {
      cut: () => [client, server].forEach((socket) => socket.destroy()),
      /** Nothing more passes, and the server is never told that its client has gone. */
      stall: () => void (isStalled = true),
      /** Runs `action` instead of passing on the server's next answer. */
      beforeAnswer: (action) => void (onAnswer = action),
      /** The client loses its connection at once, and the server still gets `data` later. */
      deliverLate(data, ms) {
        link.stall();
        client.destroy();
        setTimeout(() => server.end(data), ms);
      },
    };
    links.add(link);
    client.on('data', (data) => {
      if (!isStalled) onMessage(link, data);
      if (!isStalled && !server.destroyed) server.write(data);
    });
    server.on('data', (data) => {
      if (!isStalled) onAnswer?.();
      if (!isStalled && !client.destroyed) client.write(data);
    });
    client.on('close', () => isStalled || server.end());
    server.on('close', () => isStalled || (client.end(), links.delete(link)));
  }

  const listener = createServer({ noDelay: true }, join).listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const cutAll = () => links.forEach((link) => link.cut());
  return { port: listener.address().port, links, cutAll, stop: () => (listener.close(), cutAll()) };
}

export const isCommit = (data) => data.subarray(-7).toString('latin1') === 'commit\0';
