import { X509Certificate, createPrivateKey } from 'node:crypto';
import { once } from 'node:events';
import { lstatSync, unlinkSync } from 'node:fs';
import { connect, type AddressInfo, type Server } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { SqoinError, codeOf, messageOf } from '../util/errors.js';
import { formatAddress, type Address } from './address.js';

export interface Certificates {
  cert: Buffer;
  key: Buffer;
  /** If this is set, each client must present a certificate that this CA signed. */
  clientCa?: Buffer;
}

export function tlsOptions({ cert, key, clientCa }: Certificates): TlsOptions {
  return { cert, key, ca: clientCa, requestCert: clientCa !== undefined, rejectUnauthorized: true };
}

/** Throws unless the key matches the certificate. Node accepts a key of another type, then fails every handshake. */
export function checkPair({ cert, key }: Certificates): X509Certificate {
  const certificate = new X509Certificate(cert);
  if (!certificate.checkPrivateKey(createPrivateKey(key)))
    throw new Error("the key is not the certificate's");
  return certificate;
}

/** Binds a server and returns the bound address, which differs from `address` for port 0. */
export async function listen(server: Server, address: Address): Promise<Address> {
  try {
    if ('socketPath' in address) await removeIfStale(address.socketPath);
    server.listen('socketPath' in address ? { path: address.socketPath } : address);
    await once(server, 'listening');
  } catch (cause) {
    const reason = codeOf(cause) === 'EADDRINUSE' ? 'it is in use' : messageOf(cause);
    throw new SqoinError('CANNOT_LISTEN', `cannot listen on ${formatAddress(address)}: ${reason}`, { cause });
  }
  return 'socketPath' in address
    ? address
    : { host: address.host, port: (server.address() as AddressInfo).port };
}

export async function isListening(address: Address): Promise<boolean> {
  const socket = connect('socketPath' in address ? { path: address.socketPath } : address);
  try {
    await once(socket, 'connect');
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}

/** A process that was killed leaves its socket file behind. */
async function removeIfStale(socketPath: string): Promise<void> {
  const isSocket = lstatSync(socketPath, { throwIfNoEntry: false })?.isSocket();
  if (isSocket && !(await isListening({ socketPath }))) unlinkSync(socketPath);
}
