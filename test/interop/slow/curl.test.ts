import { start, tools } from '../../harness/process.js';
import { startJsonServer } from '../servers.js';
import { testSetup } from '../setup.js';

const connect =
  (url) =>
  async (path, ...flags) => {
    const args = ['--disable', '--noproxy', '*', '--silent', '--show-error', '--include', ...flags];
    const { stdout, stderr } = await start(tools.curl, [...args, url + path]).ended;
    const [head, body] = stdout.split('\r\n\r\n');
    const [statusLine, ...lines] = head.split('\r\n');
    const headers = Object.fromEntries(lines.map((line) => line.split(': ')));
    return { status: Number(statusLine.split(' ')[1]), headers, value: stderr || body };
  };

testSetup('Older HTTP clients', {
  needs: ['curl', 'jsonServer'],
  startServer: startJsonServer,
  isOwnControl: true,
  connect,
  reads: {
    'HTTP/1.0': (curl) => curl('/posts', '--http1.0'),
    'HTTP/1.0 without `Host`': (curl) => curl('/posts/1', '--http1.0', '--header', 'Host:'),
    'An offer to upgrade to TLS': (curl) =>
      curl('/posts/2', '--header', 'Connection: Upgrade', '--header', 'Upgrade: TLS/1.2'),
    'An offer to upgrade to HTTP/2': (curl) => curl('/posts/3', '--http2'),
  },
});
