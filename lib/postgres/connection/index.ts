export { type Endpoint, fromIam, fromSecret } from './aws';
export type { Connector } from './connector';
export { endpointOf, fromUrl } from './url';
