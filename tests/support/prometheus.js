import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { tempFile, tempFolder } from './files.js';
import { until } from './wait.js';

/** A real Prometheus that scrapes one admin port every second. `query` resolves with the result's series. */
export async function startPrometheus(adminUrl) {
  const job = { job_name: 'scp', static_configs: [{ targets: [new URL(adminUrl).host] }] };
  const config = { global: { scrape_interval: '1s' }, scrape_configs: [job] };
  const child = spawn('prometheus', [
    `--config.file=${tempFile('prometheus.yml', JSON.stringify(config))}`,
    `--storage.tsdb.path=${tempFolder()}`,
    '--web.listen-address=127.0.0.1:0',
  ]);
  let log = '';
  child.stderr.on('data', (text) => (log += text));
  await once(child, 'spawn');
  const [, address] = await until(() => log.includes('Server is ready') && /"Listening on" address=(\S+)/.exec(log));
  return {
    async query(expression) {
      const response = await fetch(`http://${address}/api/v1/query?query=${encodeURIComponent(expression)}`);
      const { data, error } = await response.json();
      if (error) throw new Error(`${expression}: ${error}`);
      return data.result;
    },
    stop: () => void child.kill('SIGKILL'),
  };
}
