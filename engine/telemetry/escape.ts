// A peer's text must not be able to drive a terminal, start a line of its own, or reorder what an operator reads.

/** Controls (C0, DEL, C1), the line and paragraph separators, and whatever changes the direction of text. */
const CONTROLS = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
/** A line feed that is left in JSON is part of its layout. */
const BUT_LINE_FEED = /[[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]--\n]/gv;

const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

export const escapeControls = (text: string): string => text.replace(CONTROLS, escaped);

/** For JSON that is on one line, or indented with spaces. The result parses to the same value. */
export const escapeJson = (json: string): string => json.replace(BUT_LINE_FEED, escaped);
