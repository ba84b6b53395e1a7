import type { Shape } from '../../../engine/config/conform.ts';
import { API, call, exchange, type ApiError } from './api.ts';
import { differences, patchBetween } from './fields.ts';
import { fill, h } from './dom.ts';
import { counted } from './format.ts';
import type { Resource } from './resources.ts';
import { formFor, hasForm, jsonControl } from './schema-form.ts';
import { schemaOf } from './schemas.ts';
import { badge, field, form, muted, notice, reporting } from './widgets.ts';

/** The picker's value for an item that does not exist yet. */
const NEW = '';
const CONFLICT =
  'Someone else has changed this since you opened it, so nothing was saved. Reload to see their version.';

/** Edits one resource. The SCP validates, and If-Match keeps a save from undoing another person's. */
export class Editor {
  readonly element: HTMLElement;
  readonly #resource: Resource;
  readonly #picker = h('select', { change: () => this.#pick() });
  readonly #asJson = h('input', { type: 'checkbox', change: () => this.#switchMode() });
  readonly #fields = h('div');
  readonly #state = h('span', { role: 'status' });
  readonly #failure = h('div', { role: 'alert' });
  readonly #remove: HTMLElement;
  readonly #form: HTMLFormElement;
  #shape: Shape = {};
  /** Of the document shown; undefined until one is. */
  #path: string | undefined;
  #etag: string | null = null;
  #saved: unknown;
  #draft: unknown;

  constructor(resource: Resource) {
    const action = (label: string, run: () => Promise<void>) =>
      h('button', { type: 'button', click: () => void reporting(this.#failure, run) }, label);
    this.#resource = resource;
    this.#remove = action(resource.removal ?? '', () => this.#delete());
    const buttons = [h('button', { class: 'primary' }, 'Save'), action('Reload', () => this.#load(this.#path))];
    const bar = h('div', { class: 'bar' }, buttons, this.#state, h('span', { class: 'grow' }), this.#remove);
    this.#form = form(
      () => reporting(this.#failure, () => this.#save()),
      this.#fields,
      h('div', { class: 'actions' }, this.#failure, bar),
    );
    this.#form.addEventListener('input', ({ target }) => {
      (target as Element).ariaInvalid = null;
      this.#showState();
    });
    const tools = h(
      'div',
      { class: 'tools' },
      resource.items && field(resource.items.noun, this.#picker),
      h('label', { class: 'mode' }, this.#asJson, 'Edit as JSON'),
    );
    this.element = h(
      'section',
      { class: 'card editor' },
      h('h2', {}, resource.title, muted(resource.about)),
      tools,
      this.#form,
    );
  }

  get unsavedChanges(): number {
    return differences(this.#saved, this.#draft).length + this.#fields.querySelectorAll('textarea:invalid').length;
  }

  /** Shows what is stored now, unless that would lose changes. */
  async open(): Promise<void> {
    if (this.unsavedChanges > 0) return;
    // What was typed into the old fields meanwhile would be lost.
    fill(this.#fields);
    await reporting(this.#failure, () => this.#load(this.#path));
  }

  #pick(): void {
    const path = this.#picker.value;
    if (this.unsavedChanges > 0 && !confirm('Discard the changes that you have not saved?'))
      this.#picker.value = this.#path!;
    else void reporting(this.#failure, () => this.#show(path));
  }

  /** Lists the items anew, and shows the one wanted if it is still there. */
  async #load(wanted?: string): Promise<void> {
    const { path, items } = this.#resource;
    this.#shape = await schemaOf(this.#resource);
    if (!items) return this.#show(path);
    const listed = (await call<never[]>(path)).map((item) => ({ value: items.path(item), label: items.label(item) }));
    const choices = listed.toSorted((a, b) => Number(b.label === 'default') - Number(a.label === 'default'));
    if (items.blank) choices.push({ value: NEW, label: `New ${items.noun.toLowerCase()}` });
    fill(
      this.#picker,
      choices.map(({ value, label }) => h('option', { value, selected: value === wanted }, label)),
    );
    await this.#show(this.#picker.value);
  }

  async #show(path: string): Promise<void> {
    const { items, removal } = this.#resource;
    const { value, etag } = path === NEW ? { value: items!.blank!(), etag: null } : await exchange<unknown>(API + path);
    if (items && path !== this.#picker.value) return;
    // A query answers with a list of one.
    this.#saved = this.#draft = items && Array.isArray(value) ? value[0] : value;
    this.#path = path;
    this.#etag = etag;
    this.#remove.hidden = !removal || path === NEW;
    this.#draw();
  }

  #switchMode(): void {
    const fits = typeof this.#draft === 'object' && Array.isArray(this.#draft) === Array.isArray(this.#saved);
    // Text that is not a document yet cannot be shown as a form.
    if (this.#asJson.checked || (this.#form.reportValidity() && fits)) this.#draw();
    else this.#asJson.checked = true;
  }

  #draw(): void {
    const set = (value: unknown): void => void (this.#draft = value);
    this.#asJson.parentElement!.hidden = !hasForm(this.#shape);
    const control =
      hasForm(this.#shape) && !this.#asJson.checked
        ? formFor(this.#shape, () => this.#draft, set)
        : field('JSON', jsonControl(this.#draft, set, 2));
    const fixed = this.#path === NEW ? [] : (this.#resource.items?.identity ?? []);
    for (const key of fixed) control.querySelector(`[name="${key}"]`)?.setAttribute('disabled', '');
    fill(this.#fields, control);
    this.#showState();
  }

  #showState(): void {
    fill(this.#state, this.unsavedChanges > 0 && badge('warn', counted(this.unsavedChanges, 'unsaved change')));
  }

  async #save(): Promise<void> {
    if (this.#path === undefined) return this.#load();
    const { items, hasPresets } = this.#resource;
    const body = this.#draft ?? {};
    const isNew = this.#path === NEW;
    const path = items?.putTo ?? (isNew ? items!.path(body as never) : this.#path);
    const headers: HeadersInit = isNew ? { 'if-none-match': '*' } : { 'if-match': this.#etag! };
    const write = hasPresets ? { method: 'PATCH', body: patchBetween(this.#saved, body) } : { method: 'PUT', body };
    const { value: stored, warnings } = await exchange<never>(API + path, { ...write, headers }).catch((error) =>
      this.#refused(error),
    );
    await this.#load(items?.path(stored));
    fill(this.#state, badge('good', 'Saved, and in effect'));
    fill(
      this.#failure,
      warnings.map((warning) => notice('warn', warning)),
    );
  }

  async #delete(): Promise<void> {
    const { title, removal, items } = this.#resource;
    if (!confirm(`${removal}: ${items ? this.#picker.selectedOptions[0].text : title}?`)) return;
    await call(this.#path!, { method: 'DELETE', headers: { 'if-match': this.#etag! } }).catch((error) =>
      this.#refused(error),
    );
    await this.#load(this.#path);
    fill(this.#state, badge('good', 'Done'));
  }

  /** Marks the fields that the SCP named, and moves to the first. */
  #refused(error: ApiError): never {
    if (error.status === 412) throw new Error(this.#path === NEW ? 'That one exists already.' : CONFLICT);
    const controls = [...this.#form.querySelectorAll<HTMLElement>('[name]')];
    const faulty = error.fields.flatMap((key) =>
      controls
        .filter((control) => [key, key.replace(/\[\d+\]$/, '')].includes(control.getAttribute('name')!))
        .slice(-1),
    );
    for (const control of controls) control.ariaInvalid = faulty.includes(control) ? 'true' : null;
    faulty[0]?.focus();
    throw error;
  }
}
