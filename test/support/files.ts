import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';

/** A folder that lasts for the running test, holding `files` by relative path. */
export function testFolder(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'pgsluice-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

export const testFile = (content, name = 'input.csv') => join(testFolder({ [name]: content }), name);
