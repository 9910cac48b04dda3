// Preloaded into the CLI: leaves the peak resident bytes of the whole process, threads included, in a file.
if (process.getBuiltinModule('node:worker_threads').isMainThread) {
  const { writeFileSync } = process.getBuiltinModule('node:fs');
  process.on('exit', () => writeFileSync(process.env.PEAK_MEMORY_FILE, String(process.resourceUsage().maxRSS * 1024)));
}
