import { useState } from 'preact/hooks';
import { api, download } from '../../api.js';
import { parseInput, pretty } from '../../json.js';
import { useTask } from '../../loading.js';
import { ActionForm, TextArea } from '../../ui/controls.js';
import { Alert, Page } from '../../ui/layout.js';
import { MappingPanels, type BodyReply } from './editor.js';

const BLANK = { from: '', to: '' };

export function LearnPage({ under }: { under?: string }) {
  const [pairs, setPairs] = useState([BLANK]);
  const [learned, setLearned] = useState<BodyReply>();
  const task = useTask();
  const change = (index: number, side: keyof typeof BLANK) => (text: string) =>
    setPairs((now) => now.map((pair, at) => (at === index ? { ...pair, [side]: text } : pair)));
  const examples = () =>
    pairs.flatMap(({ from, to }, index) =>
      from + to === ''
        ? []
        : [{ from: parseInput(from, `Source ${index + 1}`), to: parseInput(to, `Target ${index + 1}`) }],
    );
  const learn = async () => {
    setLearned(undefined);
    setLearned(await api('POST', '/learn', { examples: examples() }));
  };
  const keep = async (mapping: unknown) => {
    const { samples } = await api<Pick<BodyReply, 'samples'>>('POST', '/preview', {
      mapping,
      inputs: examples().map(({ from }) => from),
    });
    setLearned({ mapping: mapping as BodyReply['mapping'], open: [], samples });
  };
  const actions = learned && (
    <button onClick={() => download('mapping.json', new Blob([`${pretty(learned.mapping)}\n`]))}>
      Download the mapping
    </button>
  );
  return (
    <Page
      under={under}
      title="Learn a mapping"
      hint="Paste a document and what it should become. Two or three pairs teach it more than one. Nothing is stored."
      actions={actions}
    >
      <ActionForm class="panel pad stack" onSubmit={() => task.run(learn)}>
        {pairs.map(({ from, to }, index) => (
          <div key={index} class="columns">
            <TextArea
              label={`Source ${index + 1}`}
              rows={7}
              required={index === 0}
              placeholder='{"first_name": "Ada"}'
              value={from}
              onChange={change(index, 'from')}
            />
            <TextArea
              label={`Target ${index + 1}`}
              rows={7}
              required={index === 0}
              placeholder='{"firstName": "Ada"}'
              value={to}
              onChange={change(index, 'to')}
            />
          </div>
        ))}
        <div class="row">
          <button class="primary" aria-busy={task.isBusy}>
            Learn
          </button>
          <button type="button" onClick={() => setPairs([...pairs, BLANK])}>
            Add a pair
          </button>
        </div>
      </ActionForm>
      <Alert error={task.error} />
      {learned && <MappingPanels title="Rules" body={learned} saving={{ label: 'Keep', save: keep }} />}
    </Page>
  );
}
