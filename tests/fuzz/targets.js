/** Each is a module in this folder that exports `properties`: fast-check properties by name. */
export const TARGETS = ['frames', 'hpack', 'sbi-headers', 'identity'];

export const propertiesOf = async (target) => Object.entries((await import(`./${target}.js`)).properties);
