// Preloaded into Sqoin to shift its calendar, so that a stored fixture is equally old whenever the tests run.
const offsetMs = Number(process.env.COMPAT_CLOCK_OFFSET_MS);
const realNow = Date.now;
Date.now = () => realNow() + offsetMs;
globalThis.Date = new Proxy(Date, {
  construct: (target, args, subclass) =>
    Reflect.construct(target, args.length ? args : [Date.now()], subclass),
});
