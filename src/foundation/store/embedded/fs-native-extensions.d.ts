// package.json pins 1.5.1, which has no types, because the binary of 1.6.0 crashes Node 20.
declare module 'fs-native-extensions' {
  export function tryLock(fd: number, offset: number, length: number, options?: { shared: boolean }): boolean;
  export function unlock(fd: number, offset: number, length: number): void;
}
