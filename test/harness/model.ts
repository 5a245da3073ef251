import { startUpstream } from './upstream.js';

/** Returns a chat completion whose message is `content`, as JSON unless it is text. */
export const says = (content, choice = {}) => ({
  json: {
    choices: [
      {
        message: {
          role: 'assistant',
          content: typeof content === 'string' ? content : JSON.stringify(content),
        },
        finish_reason: 'stop',
        ...choice,
      },
    ],
    usage: { prompt_tokens: 100, completion_tokens: 20 },
  },
});

/**
 * Starts an OpenAI-compatible server that follows a script. It tests Sqoin's handling of replies, not a model's quality.
 * Each step is a reply, or a function of the prompt's data. The last step repeats.
 */
export async function startModel(...steps) {
  const server = await startUpstream((request, response) => {
    const step = model.steps.length > 1 ? model.steps.shift() : model.steps[0];
    return typeof step === 'function' ? step(dataOf(JSON.parse(request.text)), response) : step;
  });
  const dataOf = (prompt) => (prompt.messages ? JSON.parse(prompt.messages[1].content) : prompt);
  const model = {
    server,
    steps,
    settings: { baseUrl: `${server.url}/v1`, model: 'scripted' },
    get prompts() {
      return server.requests.map(({ text }) => JSON.parse(text));
    },
    get lastData() {
      return dataOf(model.prompts.at(-1));
    },
    script(...next) {
      model.steps = next;
      server.requests = [];
    },
  };
  return model;
}
