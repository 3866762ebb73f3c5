// The algorithms' messages as CBOR. Each function takes the field of the values that the messages carry.
import { bytes, type Field, list, nullable, struct, text, uint, union } from '../wire/schema.js';
import { decodeValue, encodeValue } from '../wire/value.js';
import type { AcAsoMessage } from './ac-aso.js';
import type { AgreementAlgorithm } from './agreement.js';
import { Classifier } from './classifier.js';
import { Ela } from './ela.js';
import type { TsAsoMessage } from './ts-aso.js';

const [id, tag] = [uint, uint];

const anyValue: Field<unknown> = { read: (item) => decodeValue(bytes.read(item)), write: encodeValue };

export function agreementWire<T>(algorithm: AgreementAlgorithm, input: Field<T>): Field<unknown> {
  if (algorithm === Ela) return union({ input: [1, { proposer: uint, input }] });
  if (algorithm !== Classifier) return anyValue;
  const view = list(nullable(input));
  return union({
    write: [1, { id, lo: uint, hi: uint, view }],
    read: [2, { id, lo: uint, hi: uint }],
    answer: [3, { id, view }],
  });
}

export function acAsoWire<V>(value: Field<V>): Field<AcAsoMessage<V>> {
  return union({
    value: [1, { tag, writer: uint, value }],
    readTag: [2, { id }],
    readAck: [3, { id, tag }],
    writeTag: [4, { id, tag }],
    writeAck: [5, { id, tag }],
    echoTag: [6, { tag }],
    goodLA: [7, { tag }],
  });
}

export function tsAsoWire<V>(algorithm: AgreementAlgorithm, value: Field<V>): Field<TsAsoMessage<V>> {
  const state = list(nullable(struct({ ts: uint, value })));
  return union({
    value: [1, { id, ts: uint, value }],
    valueAck: [2, { id }],
    readTag: [3, { id }],
    readTagAck: [4, { id, tag }],
    writeTag: [5, { id, tag }],
    writeTagAck: [6, { id }],
    readState: [7, { id }],
    readStateAck: [8, { id, state }],
    writeState: [9, { id, state }],
    writeStateAck: [10, { id }],
    writeView: [11, { id, tag, view: state }],
    viewAck: [12, { id }],
    agreement: [13, { tag, message: agreementWire(algorithm, state) }],
  });
}

/** The first body that a node sends to each other one: its settings, and the connection it knows for each id. */
export const introduction = struct({ settings: text, conns: list(nullable(uint)) });
