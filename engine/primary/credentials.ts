import { X509Certificate } from 'node:crypto';
import type { ConnectionOptions } from 'node:tls';
import type { Counter } from 'prom-client';
import { readIdentity, TLS_USES, type TlsIdentity, type TlsUse } from '../config/tls-files.ts';
import { HANDSHAKE_FAILED, HANDSHAKE_FAULTS, IDENTITIES } from '../worker/messages/edge.ts';
import type { PrimaryContext } from './context.ts';

type Context = Pick<PrimaryContext, 'config' | 'logger' | 'metrics' | 'workers'>;

/**
 * The certificates and keys in use. The files are polled, not watched: Kubernetes renews a Secret by swapping a link
 * above them, which a watch on the file never reports.
 */
export class Credentials {
  /** For the primary's own TLS connections, such as to the NRF. It changes when the files do. */
  upstream: ConnectionOptions = {};
  private readonly context: Context;
  private readonly identities = new Map<TlsUse, TlsIdentity>();
  private readonly expiries = new Map<TlsUse, Date>();
  /** Why the files of a use, as they are now, are not the ones in force. */
  private readonly complaints = new Map<TlsUse, string>();
  private readonly reloads: Counter;
  private onAdminChange = (_identity: TlsIdentity): void => {};

  constructor(context: Context) {
    const { tls } = context.config;
    this.context = context;
    this.reloads = this.declareMetrics();
    for (const use of TLS_USES) void this.adopt(use, readIdentity(tls, use));
    if (!tls.upstream.verify) context.logger.warn("tls.upstream.verify is off: producers' certificates go unchecked");
    if (tls.reloadIntervalMs > 0) {
      setInterval(() => TLS_USES.forEach((use) => void this.reload(use)), tls.reloadIntervalMs).unref();
    }
  }

  get admin(): TlsIdentity {
    return this.identities.get('admin')!;
  }

  followAdmin(listener: (identity: TlsIdentity) => void): void {
    this.onAdminChange = listener;
  }

  private async reload(use: TlsUse): Promise<void> {
    const { config, logger } = this.context;
    const current = this.identities.get(use);
    try {
      const identity = readIdentity(config.tls, use, current);
      this.complaints.delete(use);
      if (identity === current) return;
      await this.adopt(use, identity);
      this.reloads.labels(use).inc();
      logger.info({ use }, 'reloaded TLS files');
    } catch (error) {
      const { message } = error as Error;
      if (this.complaints.get(use) !== message) logger.warn(`keeping the TLS files loaded before: ${message}`);
      this.complaints.set(use, message);
    }
  }

  private async adopt(use: TlsUse, identity: TlsIdentity): Promise<void> {
    const { config, logger, workers } = this.context;
    this.identities.set(use, identity);
    if (identity.cert !== undefined) {
      const expiry = new X509Certificate(identity.cert).validToDate;
      this.expiries.set(use, expiry);
      if (expiry.getTime() < Date.now()) logger.warn(`tls.${use}.certFile expired on ${expiry.toISOString()}`);
    }
    if (use === 'admin') return this.onAdminChange(identity);
    if (use === 'upstream') this.upstream = { ...identity, rejectUnauthorized: config.tls.upstream.verify };
    if (use === 'upstream' || identity.cert !== undefined) await workers.publish(IDENTITIES[use], identity);
  }

  private declareMetrics(): Counter {
    const { metrics, workers } = this.context;
    const labels = ['use'];
    metrics.gauge(
      { name: 'scp_tls_certificate_expiry_timestamp_seconds', help: 'When our certificate expires', labels },
      () => Array.from(this.expiries, ([use, expiry]) => [[use], expiry.getTime() / 1000]),
    );
    metrics.gauge({ name: 'scp_tls_files_invalid', help: '1 while changed TLS files cannot be used', labels }, () =>
      TLS_USES.map((use) => [[use], Number(this.complaints.has(use))]),
    );
    const failures = metrics.counter({
      name: 'scp_tls_handshake_failures_total',
      help: 'Consumer connections that ended in the TLS handshake',
      labels: ['reason'],
    });
    for (const reason of HANDSHAKE_FAULTS) failures.labels(reason).inc(0);
    workers.hear(HANDSHAKE_FAILED, (reason) => failures.labels(reason).inc());
    const reloads = metrics.counter({ name: 'scp_tls_reloads_total', help: 'Changes of TLS files taken up', labels });
    for (const use of TLS_USES) reloads.labels(use).inc(0);
    return reloads;
  }
}
