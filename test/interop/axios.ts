import axios from 'axios';

/** Returns a function that sends an axios request, such as `send('POST /posts', { data })`, and gives its reply. */
export function axiosFor(baseURL) {
  const instance = axios.create({ baseURL, proxy: false, validateStatus: null });
  return async (line, options = {}) => {
    const [method, url] = line.split(' ');
    const { status, headers, data } = await instance.request({ method, url, ...options });
    return { status, headers, value: data };
  };
}
