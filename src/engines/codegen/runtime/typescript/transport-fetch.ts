import { TIMEOUT_MS, type Transport } from "./transport.js";

/** Redirects are not followed, because they could take the credentials elsewhere. */
export const defaultTransport: Transport = async ({ url, ...request }) => {
  const response = await fetch(url, { ...request, redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) });
  return { status: response.status, contentType: response.headers.get("content-type") ?? "", text: await response.text() };
};
