// V8's flags hold for the whole process, and a thread reads most of them as it starts. Import this before one does.
import { setFlagsFromString } from 'node:v8';

// When traffic pauses, the memory reducer collects the last request's objects, their hidden classes with them, and so
// all the code that was compiled for those. The next second of traffic would then cost three times the CPU.
setFlagsFromString('--no-memory-reducer');
// Every core has a worker, so helper threads would only make a collection wait for them to be scheduled.
setFlagsFromString('--no-parallel-scavenge');
// After one backlog V8 would take requests for long-lived and make them in the old generation from then on, where they
// pile up until a full collection stalls the worker.
setFlagsFromString('--no-allocation-site-pretenuring');
// A request passes through many small functions, more than the default budget of 920 bytes lets the compiler join.
setFlagsFromString('--max-inlined-bytecode-size-cumulative=3000');
// A heap may otherwise grow to four times what is live before it is collected, and each discovery leaves garbage there.
setFlagsFromString('--heap-growing-percent=50');
