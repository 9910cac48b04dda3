/** An error that the endpoint sends to an SDK client under the service's own name for it. */
export class ServiceError extends Error {
  constructor(name, message, status = 400) {
    super(message);
    Object.assign(this, { name, status });
  }
}
