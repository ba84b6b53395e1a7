// Preloaded into a proxy. A request whose x-throw header names a method makes that method throw while it serves it.
import { isMainThread } from 'node:worker_threads';

const load = (path) => import(`../../../engine/worker/${path}.ts`);

if (!isMainThread) {
  const { Transaction } = await load('proxy/transaction');
  const classes = {
    ...(await load('admission/admission')),
    ...(await load('message/request')),
    ...(await load('observe/observer')),
    ...(await load('proxy/request-heads')),
    ...(await load('proxy/response-heads')),
    ...(await load('route/plan')),
    ...(await load('route/router')),
    ...(await load('upstream/attempt')),
    Transaction,
  };
  const headOf = (it) => it?.head ?? it?.request?.head ?? it?.owner?.request.head;
  const orderIn = (head) => head?.fields?.find(({ name }) => name.text === 'x-throw')?.value ?? '';

  for (const [className, { prototype }] of Object.entries(classes)) {
    for (const [name, { value: method }] of Object.entries(Object.getOwnPropertyDescriptors(prototype ?? {}))) {
      if (typeof method !== 'function' || name === 'constructor') continue;
      prototype[name] = function (...args) {
        const orders = orderIn(headOf(this) ?? headOf(args[0])).split(' ');
        if (orders.includes(`${className}.${name}`)) throw new Error(`injected into ${className}.${name}`);
        return method.apply(this, args);
      };
    }
  }
}
