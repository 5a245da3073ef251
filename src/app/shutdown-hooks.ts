/** The ways to stop the parts that have started. They stop in reverse. */
export class ShutdownHooks {
  private readonly stoppers: (() => Promise<unknown>)[] = [];

  add(stop: () => Promise<unknown>): void {
    this.stoppers.push(stop);
  }

  readonly stop = async (): Promise<void> => {
    for (const stopPart of this.stoppers.splice(0).reverse()) await stopPart();
  };
}

/** If a part fails to start, those before it are stopped. */
export async function startInParts<T>(start: (stoppers: ShutdownHooks) => Promise<T>): Promise<T> {
  const stoppers = new ShutdownHooks();
  try {
    return await start(stoppers);
  } catch (error) {
    await stoppers.stop();
    throw error;
  }
}
