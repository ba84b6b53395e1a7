// The proxy survives a bug or a dead worker, so a test's own assertions can pass in spite of one. This fails its file.
const FAULT = /"message":"(a request met a bug|closed a \w+ connection: bug|worker failed)/;

const watched = [];

/** `run.stderr` is the log so far. Unless `run.expectsFaults` is set by then, a fault in it fails the process at exit. */
export const watchForFaults = (run) => void watched.push(run);

process.on('exit', () => {
  const faults = watched
    .filter(({ expectsFaults }) => !expectsFaults)
    .flatMap(({ stderr }) => stderr.split('\n').filter((line) => FAULT.test(line)));
  if (faults.length === 0) return;
  console.error(`A worker failed or logged a bug, and the test did not set expectsFaults:\n${faults.join('\n')}`);
  process.exitCode = 1;
});
