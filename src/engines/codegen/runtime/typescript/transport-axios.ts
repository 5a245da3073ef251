import axios from "axios";
import { TIMEOUT_MS, type Transport } from "./transport.js";

/** Redirects are not followed, because they could take the credentials elsewhere. */
export const defaultTransport: Transport = async ({ body, ...request }) => {
  const response = await axios.request<string>({
    ...request,
    data: body,
    transformRequest: [],
    responseType: "text",
    maxRedirects: 0,
    timeout: TIMEOUT_MS,
    validateStatus: () => true,
  });
  return { status: response.status, contentType: String(response.headers["content-type"] ?? ""), text: response.data };
};
