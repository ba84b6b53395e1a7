// Serves the console's files. They hold nothing private, so they need no token: the page asks for it.
import { readdirSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { stripTypeScriptTypes } from 'node:module';
import { extname } from 'node:path';
import type { FastifyInstance, FastifyReply } from 'fastify';

const PAGE = new URL('./page/', import.meta.url);
const SCRIPT = 'text/javascript';
const TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
  '.js': SCRIPT,
  '.ts': SCRIPT,
};

const HEADERS = {
  // With Trusted Types required and none defined, the browser refuses to parse any text as markup.
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-cache',
};

/** By the name that the page asks for. */
function listFiles(): Map<string, URL> {
  const files = new Map<string, URL>();
  for (const name of readdirSync(PAGE)) if (extname(name) in TYPES) files.set(name, new URL(name, PAGE));
  if (files.has('main.ts')) files.set('main.js', files.get('main.ts')!);
  files.set('uplot.js', new URL(import.meta.resolve('uplot/dist/uPlot.iife.min.js')));
  files.set('uplot.css', new URL(import.meta.resolve('uplot/dist/uPlot.min.css')));
  return files;
}

async function send(reply: FastifyReply, file: URL): Promise<FastifyReply> {
  const extension = extname(file.pathname);
  const text = await readFile(file, 'utf8');
  // There is TypeScript only when the proxy itself runs from source.
  const body = extension === '.ts' ? stripTypeScriptTypes(text) : text;
  return reply.headers(HEADERS).type(`${TYPES[extension]}; charset=utf-8`).send(body);
}

export function consoleRoutes(app: FastifyInstance): void {
  const options = { config: { open: true } };
  for (const [name, file] of listFiles()) {
    app.get(name === 'index.html' ? '/' : `/console/${name}`, options, (_, reply) => send(reply, file));
  }
}
