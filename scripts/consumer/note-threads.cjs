// Preloaded into the CLI, to leave a trace if it starts a thread.
process.on('worker', () => process.getBuiltinModule('node:fs').writeFileSync(process.env.THREAD_LOG, ''));
