import { devNull } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect } from 'vitest';
import { start, tools } from '../../harness/process.js';
import { inProject } from '../../harness/project.js';
import { startProgram } from '../servers.js';
import { testSetup } from '../setup.js';

const Bucket = 'reports';
const TableName = 'users';
const PolicyDocument = JSON.stringify({
  Version: '2012-10-17',
  Statement: [{ Effect: 'Allow', Action: '*', Resource: '*' }],
});

/** The SDK must look neither at the developer's own settings nor for an instance's credentials. */
const env = {
  PYTHONPATH: tools.moto,
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
  AWS_EC2_METADATA_DISABLED: 'true',
};

const Item = { id: { S: 'u1' }, name: { S: 'Größe' } };

let credentials;

/** Returns a function that makes a boto3 call, such as `boto3('s3.get_object', { Bucket, Key })`. */
function boto3For(url) {
  const args = [inProject('test/interop/slow/aws.py'), url];
  const { child, output, until } = start('python3', args, { env, input: null });
  return async (name, parameters, override = {}) => {
    const [service, operation] = name.split('.');
    output.stdout = '';
    child.stdin.write(`${JSON.stringify({ service, operation, parameters, ...credentials, ...override })}\n`);
    await until(() => output.stdout.endsWith('\n'));
    const reply = JSON.parse(output.stdout);
    // Every outage answer says `no-store`, which S3's client reports as a property of the object.
    delete reply.value.CacheControl;
    return reply;
  };
}

async function startMoto() {
  // moto checks signatures from the fourth call on, and the first three create a user.
  const port = await startProgram(
    'python3',
    (port) => ['-m', 'moto.server', '--host', '127.0.0.1', '--port', port],
    { ...env, INITIAL_NO_AUTH_ACTION_COUNT: '3' },
  );
  const boto3 = boto3For(`http://127.0.0.1:${port}`);
  async function prepare(name, parameters) {
    const reply = await boto3(name, parameters);
    expect(reply, name).toMatchObject({ status: 200 });
    return reply.value;
  }
  credentials = { key: 'unchecked', secret: 'unchecked' };
  await prepare('iam.create_user', { UserName: 'app' });
  await prepare('iam.put_user_policy', { UserName: 'app', PolicyName: 'all', PolicyDocument });
  const { AccessKey } = await prepare('iam.create_access_key', { UserName: 'app' });
  credentials = { key: AccessKey.AccessKeyId, secret: AccessKey.SecretAccessKey };
  await prepare('s3.create_bucket', { Bucket });
  await prepare('s3.put_object', {
    Bucket,
    Key: 'q1.csv',
    Body: 'id,total\n1,9.50\n',
    ContentType: 'text/csv',
  });
  await prepare('dynamodb.create_table', {
    TableName,
    KeySchema: [{ AttributeName: 'id', KeyType: 'HASH' }],
    AttributeDefinitions: [{ AttributeName: 'id', AttributeType: 'S' }],
    BillingMode: 'PAY_PER_REQUEST',
  });
  await prepare('dynamodb.put_item', { TableName, Item });
  return port;
}

let moto;
beforeAll(async () => void (moto = tools.moto && (await startMoto())));

const setup = {
  needs: ['moto'],
  startServer: async () => moto,
  isOwnControl: true,
  connect: boto3For,
  configure: (recipe) => ({
    config: recipe.replace('AKIAIOSFODNN7EXAMPLE', credentials.key),
    env: { AWS_SECRET_ACCESS_KEY: credentials.secret },
  }),
  // A signature covers the time in seconds, so a request that is repeated sooner would be identical.
  beforeOutage: () => sleep(1000),
};

const listObjects = { 'S3 `ListObjects`, in XML': (boto3) => boto3('s3.list_objects', { Bucket }) };
const getItem = {
  'DynamoDB `GetItem`, in `x-amz-json-1.0`': (boto3) =>
    boto3('dynamodb.get_item', { TableName, Key: { id: Item.id } }),
};

testSetup('AWS without the secret key', { ...setup, reads: { ...listObjects, ...getItem } });

testSetup('AWS with the secret key', {
  ...setup,
  reads: {
    ...listObjects,
    'S3 `GetObject`, of a CSV file': (boto3) => boto3('s3.get_object', { Bucket, Key: 'q1.csv' }),
    'S3 `HeadObject`': (boto3) => boto3('s3.head_object', { Bucket, Key: 'q1.csv' }),
    'S3 `download_fileobj`': (boto3) => boto3('s3.download_fileobj', { Bucket, Key: 'q1.csv' }),
    async 'A wrong signature, which moto refuses'(boto3) {
      const reply = await boto3('s3.list_objects', { Bucket }, { secret: 'wrong' });
      expect([403, 503]).toContain(reply.status);
      return reply;
    },
    ...getItem,
  },
  writes: { 'DynamoDB `PutItem`': (boto3) => boto3('dynamodb.put_item', { TableName, Item }) },
});
