/** With MANYKIN_NO_SKIPS set, as in CI, a skipped test fails the run. */
export default class NoSkips {
  onTestRunEnd(modules) {
    const count = (state) => modules.flatMap((module) => [...module.children.allTests(state)]);
    const skipped = count('skipped');
    console.log(`${count('passed').length} passed, ${count('failed').length} failed, ${skipped.length} skipped`);
    if (!process.env.MANYKIN_NO_SKIPS || skipped.length === 0) return;
    console.error(`Skipped tests are failures here:\n${skipped.map(({ fullName }) => `  ${fullName}`).join('\n')}`);
    process.exitCode = 1;
  }
}
