// Where 0.1.0 had these.
export { PrioritySet as Lineup, Ranking, rankingOf } from './ranking.ts';
