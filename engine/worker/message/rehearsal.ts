/**
 * So many of a worker's first reads and requests go the way that all do in overload, though none is refused for that. V8
 * compiles only the branches that it has seen taken, and would otherwise throw the request path away at the first surge,
 * just when there is no CPU to compile it again. With many more, it would take those branches for the usual ones.
 */
export const REHEARSALS = 40;
