// Values are CBOR but bypass cbor-x, which alters -0, `__proto__` keys, lone surrogates and a leading
// U+FEFF. Undoing that would take private tags, and these bytes are stored for good.
export { decodeValue } from './value-decode.js';
export { encodeValue } from './value-encode.js';
