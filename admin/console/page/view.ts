import type { Status } from '../../api/status.ts';

/** One tab of the console. */
export interface View {
  readonly title: string;
  readonly element: HTMLElement;
  /** The tab has been opened, with these parameters in its address. */
  open?(parameters: URLSearchParams): void;
  /** Called at each poll, also while the tab is hidden. Null if the SCP did not answer. */
  record?(status: Status | null): void;
  /** Called at each poll while the tab is shown. */
  refresh?(): Promise<void>;
}
