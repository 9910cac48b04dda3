export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;

const BYTES_PER_UNIT: Record<string, number> = { '': 1, b: 1, kb: 1e3, mb: 1e6, gb: 1e9, kib: KIB, mib: MIB, gib: GIB };

/** Reads `64MiB`, `16 MB` or a plain number of bytes; undefined for anything else. */
export function parseSize(size: string | number): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/i.exec(String(size).trim());
  const bytes = match ? Math.floor(Number(match[1]) * BYTES_PER_UNIT[match[2].toLowerCase()]) : NaN;
  return bytes >= 1 ? bytes : undefined;
}

export function formatSize(bytes: number): string {
  const unit = [GIB, MIB, KIB].findIndex((size) => bytes >= size);
  if (unit < 0) return `${bytes} B`;
  return `${Number((bytes / [GIB, MIB, KIB][unit]).toFixed(1))} ${['GiB', 'MiB', 'KiB'][unit]}`;
}

export const formatCount = (count: number): string => String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');

export const plural = (count: number, noun: string): string => `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
