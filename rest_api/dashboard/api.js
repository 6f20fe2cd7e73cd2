// Calls the controller. Paths are relative, so the page also works under a proxy's prefix.

const TOKEN = "edgesteer-token";
const READ_SECONDS = 20;
// A preview takes as long as a solve.
const WRITE_SECONDS = 120;

export class ApiError extends Error {
  /** `status` is 0 if there was no response. */
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (value) => sessionStorage.setItem(TOKEN, value),
  forget: () => sessionStorage.removeItem(TOKEN),
};

export function url(path, query) {
  return `v1/${path}${query ? `?${new URLSearchParams(query)}` : ""}`;
}

export async function call(method, address, { body = undefined, etag = undefined } = {}) {
  const headers = {
    ...(token.get() && { Authorization: `Bearer ${token.get()}` }),
    ...(body && { "Content-Type": "application/json" }),
    ...(etag && { "If-Match": etag }),
  };
  const signal = AbortSignal.timeout(1000 * (method === "GET" ? READ_SECONDS : WRITE_SECONDS));
  let response, data;
  try {
    response = await fetch(address, { method, headers, signal, body: JSON.stringify(body) });
    data = await response.json();
  } catch {
    throw new ApiError(0, "the controller does not answer");
  }
  if (!response.ok) throw new ApiError(response.status, data.detail ?? response.statusText);
  return { data, etag: response.headers.get("ETag") };
}

export async function get(address) {
  return (await call("GET", address)).data;
}

/** All pages of the list at /v1/NAME, which has its items in the field NAME. */
export async function getAll(name) {
  const items = [];
  for (let offset = 0; offset !== null; ) {
    const page = await get(url(name, { offset }));
    items.push(...page[name]);
    offset = page.next_offset;
  }
  return items;
}
