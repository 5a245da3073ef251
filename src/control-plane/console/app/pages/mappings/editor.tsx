import { useEffect, useRef, useState } from 'preact/hooks';
import { api } from '../../api.js';
import { parseInput, pretty } from '../../json.js';
import { useLoad, useDebounced, useTask } from '../../loading.js';
import { TextArea } from '../../ui/controls.js';
import { Alert, Loaded, Notice, Panel, sentence } from '../../ui/layout.js';
import { JsonView } from '../../ui/values.js';
import { Rules, type MappingReply, type OpenFieldReply } from './rules.js';

interface Sample {
  before: unknown;
  after?: unknown;
  refusal?: string;
  expected?: unknown;
}

/** The mapping of one request or response body, with its unmatched fields and sample translations. */
export interface BodyReply {
  mapping: MappingReply;
  open: OpenFieldReply[];
  samples: Sample[];
}

interface Saving {
  label: string;
  save: (mapping: unknown) => Promise<unknown>;
  /** Called when an editor opens. Returns the function to call when it closes. */
  onEdit?: () => () => void;
}

/** Counts open editors, so that a page can disable approval and tab changes while edits are unsaved. */
export function useEditors(): { isEditing: boolean; onEdit: () => () => void } {
  const [count, setCount] = useState(0);
  const onEdit = () => {
    setCount((now) => now + 1);
    return () => setCount((now) => now - 1);
  };
  return { isEditing: count > 0, onEdit };
}

interface PanelsProps {
  title: string;
  body: BodyReply;
  saving: Saving;
}

export function MappingPanels({ title, body, saving }: PanelsProps) {
  const [isEditing, setEditing] = useState(false);
  if (isEditing)
    return <Editor title={title} body={body} saving={saving} onClose={() => setEditing(false)} />;
  return (
    <>
      <Panel title={title} aside={<button onClick={() => setEditing(true)}>Edit</button>}>
        <Rules {...body} />
      </Panel>
      {body.samples.map((sample, index) => (
        <div key={index} class="columns">
          <Panel title="Source">
            <JsonView value={sample.before} />
          </Panel>
          <Panel title="Target">
            <Outcome {...sample} />
          </Panel>
        </div>
      ))}
    </>
  );
}

const Outcome = ({ after, refusal, expected }: Sample) => (
  <>
    {refusal === undefined ? <JsonView value={after} /> : <Notice tone="warn">Refused: {refusal}</Notice>}
    {expected !== undefined && (
      <details open>
        <summary>The example wants</summary>
        <JsonView value={expected} />
      </details>
    )}
  </>
);

function Editor({ title, body, saving, onClose }: PanelsProps & { onClose: () => void }) {
  const [rules, setRules] = useState(pretty(body.mapping));
  const [input, setInput] = useState(pretty(body.samples[0]?.before ?? {}));
  const [settledRules, settledInput] = [useDebounced(rules), useDebounced(input)];
  const preview = useLoad(settledRules + settledInput, async () => {
    const asked = {
      mapping: parseInput(settledRules, 'The mapping'),
      inputs: [parseInput(settledInput, 'The source')],
    };
    return await api<{ samples: Sample[] }>('POST', '/preview', asked);
  });
  const task = useTask();
  const area = useRef<HTMLDivElement>(null);
  useEffect(() => {
    area.current?.querySelector('textarea')?.focus();
    return saving.onEdit?.();
  }, []);
  const buttons = (
    <>
      <button onClick={onClose}>Cancel</button>
      <button
        class="primary"
        aria-busy={task.isBusy}
        onClick={() => task.run(() => saving.save(parseInput(rules, 'The mapping')).then(onClose))}
      >
        {saving.label}
      </button>
    </>
  );
  return (
    <Panel title={title} aside={buttons}>
      <Alert error={task.error} />
      <div class="columns pad" ref={area}>
        <TextArea label="Mapping" rows={28} value={rules} onChange={setRules} />
        <div class="stack">
          <TextArea label="Source" rows={10} value={input} onChange={setInput} />
          <Panel title="Preview">
            {preview.error ? (
              <Notice tone="warn">{sentence(preview.error)}</Notice>
            ) : (
              <Loaded from={preview}>{({ samples: [sample] }) => sample && <Outcome {...sample} />}</Loaded>
            )}
          </Panel>
        </div>
      </div>
    </Panel>
  );
}
