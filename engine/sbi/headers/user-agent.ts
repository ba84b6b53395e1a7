const NF_TYPE = /^[A-Z\d][A-Z\d_]{1,31}(?=-|$)/;

/** The NF type that a User-Agent such as `AMF` or `AMF-anything` starts with, or ''. */
export const nfTypeInUserAgent = (userAgent: string): string => NF_TYPE.exec(userAgent)?.[0] ?? '';
