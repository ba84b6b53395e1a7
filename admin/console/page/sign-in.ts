import { ApiError, call, token } from './api.ts';
import { h } from './dom.ts';
import { card, code, field, form } from './widgets.ts';

/** Asks for the admin token, and calls `done` once the SCP has accepted one. */
export function signIn(done: () => void): HTMLElement {
  const input = h('input', { type: 'password', required: true, pattern: '\\s*[!-~]+\\s*', autocomplete: 'off' });
  async function submit(): Promise<void> {
    token.set(input.value.trim());
    try {
      await call('status?limit=0');
    } catch (error) {
      token.forget();
      throw error instanceof ApiError && error.status === 401 ? new Error('That is not the token.') : error;
    }
    input.value = '';
    done();
  }
  const hint = ['The value of ', code('admin.token'), '. It is kept in this tab until the tab closes.'];
  const question = form(submit, field('Admin token', input, hint), h('button', { class: 'primary' }, 'Sign in'));
  return h('div', { class: 'sign-in' }, card('This SCP needs a token', question));
}
