import type { FastifyInstance } from 'fastify';
import type { Primary } from '../../engine/primary/primary.ts';
import { addMessagePriority } from './message-priority.ts';
import { addNfProfiles } from './nf-profiles.ts';
import { addPerServiceResources } from './per-service.ts';
import { addPortConfiguration } from './port-configuration.ts';
import { addRevisions } from './revisions.ts';
import { Router } from './router.ts';
import { addServiceGroups } from './service-groups.ts';
import { addSingleResources } from './single.ts';
import { addTransfer } from './transfer.ts';

/** The routes that read and change the stored configuration. */
export function addResourceRoutes(app: FastifyInstance, { context }: Primary): void {
  const router = new Router(app, context);
  addPerServiceResources(router);
  addMessagePriority(router);
  addPortConfiguration(router);
  addServiceGroups(router);
  addSingleResources(router);
  addNfProfiles(router, context.topology);
  addRevisions(router);
  addTransfer(router);
}
