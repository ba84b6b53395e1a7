/**
 * A client of the admin API, for paths below /soothsayer/v1/. `get`, `put`, `patch`, `post` and `delete` resolve with
 * the answer's body, and reject unless it succeeded. `send` resolves with { status, headers, body } in any case.
 */
export function adminClient(adminUrl, token) {
  async function send(method, path, body, headers = {}) {
    const response = await fetch(`${adminUrl}/soothsayer/v1/${path}`, {
      method,
      headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }), ...headers },
      body: typeof body === 'string' ? body : JSON.stringify(body),
    });
    const text = await response.text();
    const isJson = text !== '' && /json/.test(response.headers.get('content-type'));
    return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
  }

  const succeeding = (method) => async (path, content, headers) => {
    const { status, body } = await send(method, path, content, headers);
    if (status >= 300) throw new Error(`${method} ${path} gave ${status}: ${body.detail}`);
    return body;
  };
  const methods = ['get', 'put', 'patch', 'post', 'delete'].map((name) => [name, succeeding(name.toUpperCase())]);
  return { send, ...Object.fromEntries(methods) };
}
