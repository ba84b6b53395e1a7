import type { FastifyInstance } from 'fastify';
import type { Primary } from '../../engine/primary/primary.ts';
import type { Topology } from '../../engine/primary/topology.ts';
import { addMessagePriority } from './message-priority.ts';
import { addNfProfiles } from './nf-profiles.ts';
import { addPerServiceResources } from './per-service.ts';
import { addPortConfiguration } from './port-configuration.ts';
import { addRevisions } from './revisions.ts';
import { Router, type Routes } from './router.ts';
import { addServiceGroups } from './service-groups.ts';
import { addSingleResources } from './single.ts';
import { addTransfer } from './transfer.ts';

/** The routes that need no more of the store than its documents. */
export function addDocumentRoutes(routes: Routes, topology: Pick<Topology, 'learned' | 'profiles'>): void {
  addPerServiceResources(routes);
  addMessagePriority(routes);
  addPortConfiguration(routes);
  addServiceGroups(routes);
  addSingleResources(routes);
  addNfProfiles(routes, topology);
  addTransfer(routes);
}

/** The routes that read and change the stored configuration. */
export function addResourceRoutes(app: FastifyInstance, { context }: Primary): void {
  const router = new Router(app, context);
  addDocumentRoutes(router, context.topology);
  addRevisions(router);
}
