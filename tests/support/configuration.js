import { Configuration } from '../../engine/config/configuration.ts';
import { loadConfig } from '../../engine/config/load.ts';
import { NF_PROFILES } from '../../engine/config/resources/nf-profiles.ts';
import { tempFile, tempFolder } from './files.js';

/** A Configuration in this process. `logged` collects the messages of its log. */
export function openConfiguration(settings = {}, logged = []) {
  const config = loadConfig(tempFile('scp.json', JSON.stringify({ stateDir: tempFolder(), ...settings })));
  const note = (_fields, message) => logged.push(message);
  return Configuration.open(config, { info: note, warn: note, error: note });
}

export const profile = (nfInstanceId, fields = {}) => ({ nfInstanceId, nfType: 'UDM', ...fields });

/** Stores profiles as one revision. With a function, they are made from the latest state. */
export function putProfiles(configuration, profiles) {
  return configuration.write({ by: 'test', action: 'put' }, () =>
    (typeof profiles === 'function' ? profiles() : profiles).flatMap((each) =>
      configuration.documents.toPut(NF_PROFILES, each),
    ),
  );
}
