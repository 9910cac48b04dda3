import type { CsvLayout } from './scanner';

/** The lines that make bad rows a file of their own, which the same job reads as it read theirs. */
export function csvRejectsHeader({ dialect, fieldNames, nullTokens, skipLines, allowsHeader }: CsvLayout): string {
  const { delimiter, quote, escape, isPadded } = dialect;
  const write = (name: string): string => {
    // Apostrophes as quotes, and R's NA, are recognised by the quotes around every name.
    const hasSpecial = [delimiter, quote, '\r', '\n'].some((special) => name.includes(special));
    const isPlain = quote === '"' && !hasSpecial && !nullTokens.includes('NA');
    if (isPlain || quote === 'none' || name === '') return name;
    const escaped =
      escape === 'double'
        ? name.replaceAll(quote, () => quote + quote)
        : name.replaceAll('\\', '\\\\').replaceAll(quote, () => `\\${quote}`);
    return quote + escaped + quote;
  };
  const header = fieldNames.map((name) => write(name ?? '')).join(isPadded ? `${delimiter} ` : delimiter);
  return '\n'.repeat(skipLines) + (allowsHeader ? `${header}\n` : '');
}
