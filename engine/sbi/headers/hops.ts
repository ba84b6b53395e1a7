const MAX_FORWARD_HOPS = /^(\d\d?)[ \t]*;[ \t]*nodetype[ \t]*=[ \t]*scp$/i;

/** How many more SCPs 3gpp-Sbi-Max-Forward-Hops allows, or -1. */
export const parseMaxForwardHops = (value: string): number => Number(MAX_FORWARD_HOPS.exec(value.trim())?.[1] ?? -1);

export const formatMaxForwardHops = (hops: number): string => `${hops}; nodetype=scp`;
