// The generator appends `defaultTransport` from one of the transport-*.ts files.
export declare const defaultTransport: Transport;

export interface HttpRequest {
  method: string;
  url: string;
  headers: Record<string, string>;
  body?: string;
}

export interface HttpResponse {
  status: number;
  contentType: string;
  text: string;
}

export type Transport = (request: HttpRequest) => Promise<HttpResponse>;

export const TIMEOUT_MS = 30_000;
