/** What a verified credential stands for. */
export interface Principal {
  /** This stays the same when the credential is replaced by a newer one with the same rights. */
  id: string;
  /** The token as the request has it. This is absent for a signature, which is good for one request only. */
  token?: string;
  /** Of two tokens for one principal, the newer has the greater value. */
  issuedAt: number;
  /** The token is valid only with the leeway that was asked for. */
  hasExpired?: true;
}

/** What is known about a genuine token, whether or not it is valid now. Times are milliseconds since the epoch. */
export interface VerifiedToken {
  id: string;
  issuedAt: number;
  notBefore: number;
  expiresAt: number;
}
