// 3gpp-Sbi-Lci and 3gpp-Sbi-Oci as they pass through.
import { clock } from '../../http2/clock.ts';
import { Field } from '../../http2/field.ts';
import type { Head } from '../../http2/head.ts';
import type { Instance } from '../../routing/instance.ts';
import { noteLoad, noteOverload } from '../../routing/load-reports.ts';
import { parseLci, parseOci, type LoadReport } from '../../sbi/headers/load.ts';
import { NAMES, Role } from './header-names.ts';
import type { Route } from './route.ts';

interface Reports {
  readonly all: readonly LoadReport[];
  /** The field without the reports of an SCP or a SEPP, which are for the next hop alone; null if none is left. */
  readonly relayed: Field | null;
}

function parse(field: Field): Reports {
  const all = (field.name === NAMES.lci ? parseLci : parseOci)(field.value) ?? [];
  const kept = all.filter(({ scope }) => scope !== 'scp' && scope !== 'sepp');
  if (kept.length === all.length) return { all, relayed: field };
  return { all, relayed: kept.length === 0 ? null : new Field(field.name, kept.map(({ text }) => text).join(', ')) };
}

const reportsIn = (field: Field): Reports => (field.memo ??= parse(field)) as Reports;

export const relayedLoadField = (field: Field): Field | null => reportsIn(field).relayed;

function note(field: Field, sender: Instance): void {
  if (field.name === NAMES.lci) noteLoad(reportsIn(field).all, sender);
  else noteOverload(reportsIn(field).all, sender, clock.now);
}

export function noteLoadFields({ fields }: Head, { producer, endpoint, hop }: Route): void {
  for (let i = 0; i < fields.length; i++) {
    if (fields[i].name.role !== Role.loadReport) continue;
    if (producer !== null) note(fields[i], producer);
    if (hop !== '') note(fields[i], endpoint!.instance);
  }
}
