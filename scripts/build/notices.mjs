import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

function noticeOf(folder) {
  const { name, version, license, author } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const textOf = (pattern) =>
    readdirSync(folder)
      .filter((file) => pattern.test(file))
      .map((file) => readFileSync(join(folder, file), 'utf8'))
      .join('\n');
  // Some packages have their licence only at the end of the README, and a few only name it.
  const text =
    textOf(/^(licen[cs]e|notice|copying)/i) ||
    /^#* *licen[cs]e\s*$[^]*/im.exec(textOf(/^readme/i))?.[0] ||
    `By ${author?.name ?? author ?? 'its authors'}. The package has no licence file.`;
  return `${name} ${version} (${license})\n\n${text.trim()}\n`;
}

/** The licences of the packages that these bundled files belong to. */
export function licenceNotices(inputs) {
  const folders = inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []);
  const notices = new Set([...new Set(folders)].map(noticeOf).sort());
  return ['The bundles in this folder include these packages.\n', ...notices].join(`\n${'-'.repeat(80)}\n`);
}
