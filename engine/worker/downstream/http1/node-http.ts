// An `import` of node:http reads all of its exports, and WebSocket among them loads undici: megabytes in every thread.
export const { createServer, METHODS, STATUS_CODES } = process.getBuiltinModule('node:http');
